# The benchmark, in a container: see docs/performance.md.
#
#   docker build --target cpu -t gpulp .
#   docker build --target cuda -t gpulp:cuda .

FROM python:3.13-bookworm AS build
WORKDIR /source
COPY pyproject.toml CMakeLists.txt README.md LICENSE ./
COPY kernels kernels
COPY gpulp gpulp
RUN pip wheel --no-cache-dir --no-deps --wheel-dir /wheels .

FROM python:3.13-slim-bookworm AS base
COPY --from=build /wheels /wheels
# The wheel is our own, and its metadata bounds the versions of the rest.
# hadolint ignore=DL3013
RUN wheel="$(echo /wheels/*.whl)" \
    && pip install --no-cache-dir "${wheel}[bench]" \
    && useradd --uid 1000 --no-create-home bench \
    && install --directory --owner bench /results
COPY bench /app/bench
# Caches go to /tmp, so that `docker run --user` may name any user.
ENV PYTHONPATH=/app HOME=/tmp
WORKDIR /results
VOLUME /results
ENTRYPOINT ["python", "-m", "bench", "--output", "/results"]

# CuPy's wheels bring the CUDA libraries, and the container toolkit mounts the driver.
FROM base AS cuda
ARG CUDA=cuda13
# hadolint ignore=DL3013
RUN wheel="$(echo /wheels/*.whl)" && pip install --no-cache-dir "${wheel}[${CUDA}]"
ENV NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER 1000

FROM base AS cpu
USER 1000
