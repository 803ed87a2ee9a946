"""The formats of reservoir modeling and seismic."""
