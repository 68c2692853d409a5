# One image for the services and for Ray. From the project's root:
#   docker build -f deploy/Dockerfile -t corridors:0.2.0 .

FROM python:3.11-slim-bookworm AS base
# rasterio's wheel needs libexpat. Debian keeps only its latest version, so that is not pinned.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home --home-dir /opt/corridors/home corridors
# Nothing is written outside /tmp. Kernels are compiled for any CPU of the image's architecture.
ENV PATH=/opt/corridors/bin:$PATH \
    HOME=/opt/corridors/home \
    XDG_CACHE_HOME=/tmp/cache \
    MPLCONFIGDIR=/tmp/cache/matplotlib \
    NUMBA_CPU_NAME=generic

FROM base AS build
ENV UV_LINK_MODE=copy
WORKDIR /source
COPY requirements.lock requirements-dev.lock ./
# hadolint ignore=DL3013
RUN python -m venv /tools \
    && /tools/bin/pip install --quiet --no-cache-dir --constraint requirements-dev.lock uv \
    && python -m venv --without-pip /opt/corridors \
    && /tools/bin/uv pip sync --quiet --python /opt/corridors --compile-bytecode requirements.lock
COPY pyproject.toml README.md LICENSE ./
COPY services services
COPY clients/python clients/python
COPY deploy/image/prebuilt_kernels.py /opt/corridors/lib/python3.11/site-packages/
# A Ray head asks cloud metadata addresses where it is, unless its home holds a cluster file.
RUN /tools/bin/uv pip install --python /opt/corridors --no-deps . \
    && /tools/bin/uv pip check --python /opt/corridors \
    && python -m compileall -q /opt/corridors/lib/python3.11/site-packages/corridors* \
    && mkdir -p "$HOME" \
    && echo "{}" > "$HOME/ray_bootstrap_config.yaml"
# Solving the example compiles the kernels, which each new pod would otherwise do again.
RUN corridors example example \
    && NUMBA_CACHE_DIR=/opt/corridors/kernels \
       corridors solve example/study.toml --out example/result --time-limit 600 \
    && chmod -R a+rX /opt/corridors

FROM base
COPY --from=build /opt/corridors /opt/corridors
# Ray would end an idle worker after a second, and a new one spends seconds on imports.
ENV NUMBA_CACHE_DIR=/tmp/cache/kernels \
    NUMBA_CACHE_LOCATOR_CLASSES=prebuilt_kernels.Locator \
    AWS_EC2_METADATA_DISABLED=true \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=disabled \
    RAY_ENABLE_UV_RUN_RUNTIME_ENV=0 \
    RAY_task_oom_retries=3 \
    RAY_idle_worker_killing_time_threshold_ms=600000
USER 10001:10001
WORKDIR /tmp
EXPOSE 50051
CMD ["corridors", "--help"]
