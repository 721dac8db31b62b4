"""The BS's side of the schemes in which it alone filters."""
