"""Public data, which is downloaded on demand, and the real cities that `geotransit new` makes from it."""
