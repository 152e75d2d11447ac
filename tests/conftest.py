import plastx  # noqa: F401  (pins threads and chooses caches before NumPy loads)

from hypothesis import settings  # isort: skip

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")
