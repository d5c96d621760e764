"""The steps from a caller's arguments to a defended fit, shared by the library and commands."""
