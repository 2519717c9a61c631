"""3D bodies in a layered earth: the integral equation, and the inversions on it. It knows nothing of jobs or stores."""
