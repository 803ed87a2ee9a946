"""Jobs from files to files, as the command line runs them."""
