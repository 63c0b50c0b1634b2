"""Copies finished recordings to a share or to S3, and brings them back."""
