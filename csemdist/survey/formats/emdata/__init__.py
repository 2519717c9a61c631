"""MARE2DEM's EMData and EMResp 2.0 to 2.3, and Occam1DCSEM's 1.0 to 1.2."""
