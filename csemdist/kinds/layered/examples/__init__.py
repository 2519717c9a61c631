"""The layered examples, in one file for each thesis or paper that they come from."""
