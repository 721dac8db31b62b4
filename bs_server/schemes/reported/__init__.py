"""The BS's side of `cell.statistics = "reported"`."""
