"""A posterior by adaptive importance sampling, with nothing to compile."""
