"""The physics: from an earth and a survey to fields. Nothing here knows of jobs, stores or Dask."""
