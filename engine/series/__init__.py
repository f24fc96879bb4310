"""Time series: reading, generating and lining up."""
