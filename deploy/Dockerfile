# One image for every service. Build it from the project's root: docker compose build
FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY shared shared
COPY cli cli
COPY services services
RUN python -m venv /opt/cardiobus && /opt/cardiobus/bin/pip install --no-cache-dir .

FROM python:3.13-slim
# A new named volume takes its owner from the folder that it covers.
RUN useradd --uid 10001 --user-group --no-log-init --no-create-home cardiobus \
    && install --directory --owner 10001 --group 10001 --mode 750 /data
COPY --from=build /opt/cardiobus /opt/cardiobus
ENV PATH=/opt/cardiobus/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    CARDIOBUS_DATA_DIR=/data
USER 10001:10001
WORKDIR /data
ENTRYPOINT ["cardiobus"]
CMD ["run"]
