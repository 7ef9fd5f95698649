"""False alarms and power of each verdict, named culprit and remedy, on realistic simulated data."""
