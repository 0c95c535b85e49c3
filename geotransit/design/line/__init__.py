"""Where a rapid transit line should run. `study.design_line` is the way in."""
