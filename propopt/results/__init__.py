"""What a study leaves behind: the dataset, its summary and the output folder."""
