"""The classical estimators: thresholding, banding and tapering."""
