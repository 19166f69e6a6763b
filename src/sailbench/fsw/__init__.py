"""What flies: estimators, guidance, control laws, allocation and quantisation."""
