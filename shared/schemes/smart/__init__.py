"""The filters that a smart MS and the BS both keep, and the two ways to code a report."""
