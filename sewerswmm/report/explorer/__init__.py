"""The plan to explore. All that it shows is worked out and worded in `data`, so its scripts only draw."""
