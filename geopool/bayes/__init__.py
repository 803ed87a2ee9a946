"""geopool.bayes"""
