"""The learner of format 1, whose folders log no statistics and so must learn them again."""
