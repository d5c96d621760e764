"""The gate for new rows, behind ``robustreg.screen``: may a batch join the trusted rows?"""
