"""The steps that propensity weights and censored follow-up share. Both end in two risks."""
