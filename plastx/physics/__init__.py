"""The terms of the weak form, each in a file or folder of its own. `build` makes those that a case asks for."""
