"""The basics that all other code uses: arrays, numbers, errors, findings and settings."""
