"""Vector instructions for the pooling kernel. Nothing else imports llvmlite."""
