"""What a job may use: memory, scratch, threads, workers, the log and the checkpoint file. No chemistry."""
