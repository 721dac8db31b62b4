"""What both ends know: pilots, aligning, covariances, Kalman steps, quantisers and messages."""
