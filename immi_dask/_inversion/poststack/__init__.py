"""Methods that work on one image in time: the default, Margrave's, BLIMP and FastWI."""
