"""Errors that many data share: an instrument's, or those of neighbouring sources. Nothing here knows a physics."""
