"""Data whose truth is known, for the tests and the benchmarks.

The pieces, which build on ``mne_rkhs_spline.studies.signals``:

geometry       Random places and moments
fields         Lead fields, and the fields of single dipoles
signals        Time courses, noise, and data at an SNR
heads          Caps, and the template's surfaces
people         Ten real heads, with their sensors and lead fields

What is made of them:

experiment     Raw EEG, epochs and groups on the template, with 32 electrodes
real_trials    Responses and rhythms in the real heads, added to real noise
exact_trials   Averages on the sample's sensors, with the noise of its covariance
sample_head    Single dipoles in the sample subject's own head
spaces         An operator and a forward on each kind of source space
preprocessing  EEG after random steps of preprocessing

The manual's tables rest on these draws. A change in their order changes the tables.
"""
