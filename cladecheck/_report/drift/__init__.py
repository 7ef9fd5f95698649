"""What a report says of a posterior under +NDCH."""
