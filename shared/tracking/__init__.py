"""The Kalman filter, and what it observes under each pilot shift."""
