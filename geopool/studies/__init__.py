"""geopool.studies"""
