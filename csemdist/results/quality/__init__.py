"""The page on which a survey's data are looked over before any inversion."""
