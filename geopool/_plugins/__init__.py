"""What geopool adds to xarray."""
