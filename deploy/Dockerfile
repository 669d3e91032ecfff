# From the top of the repository: docker build --file deploy/Dockerfile --tag riskdb:local .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml hatch_build.py constraints.txt README.md ./
COPY riskdb riskdb
COPY flows flows
COPY migrations migrations
RUN python -m venv /opt/riskdb && /opt/riskdb/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/riskdb /opt/riskdb
RUN useradd --uid 10001 --create-home --home-dir /var/lib/riskdb riskdb
ENV PATH=/opt/riskdb/bin:$PATH \
    HOME=/var/lib/riskdb \
    RISKDB_HOME=/var/lib/riskdb \
    NUMBA_CACHE_DIR=/tmp/numba \
    MPLCONFIGDIR=/tmp/matplotlib \
    PREFECT_UI_STATIC_DIRECTORY=/tmp/prefect-ui \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    DO_NOT_TRACK=1 \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/riskdb
CMD ["riskdb", "serve"]
