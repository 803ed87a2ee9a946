"""geopool.sources"""
