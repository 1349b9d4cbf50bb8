"""The platform: sweep, report and export."""
