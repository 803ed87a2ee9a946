"""geopool.panel"""
