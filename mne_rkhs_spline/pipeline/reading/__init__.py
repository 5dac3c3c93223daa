"""What users give: recordings, BIDS data sets and electrodes' positions."""
