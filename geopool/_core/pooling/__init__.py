"""The pooling rules, and the kernel that computes them."""
