"""Which files a config needs, where they are published, and how they are downloaded."""
