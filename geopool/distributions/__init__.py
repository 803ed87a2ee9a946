"""geopool.distributions"""
