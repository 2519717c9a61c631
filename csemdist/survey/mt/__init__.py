"""Magnetotelluric (MT) data: impedances, and how they are turned, placed and checked."""
