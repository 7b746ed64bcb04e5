from hypothesis import HealthCheck, settings
from support.devices import device, eager_gpu, emulator, gpu  # noqa: F401  (fixtures)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
