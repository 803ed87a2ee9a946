"""geopool.plot"""
