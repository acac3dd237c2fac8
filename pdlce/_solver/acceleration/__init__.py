"""What makes the solver fast. The certificate checks the result whatever these do."""
