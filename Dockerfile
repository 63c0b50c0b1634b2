FROM python:3.11-slim-bookworm AS build
ARG EXTRAS=all
WORKDIR /src
COPY . .
RUN python3 -m venv /opt/cagelink \
    && /opt/cagelink/bin/pip install --no-cache-dir --constraint constraints.txt ".[${EXTRAS}]"

FROM python:3.11-slim-bookworm
RUN apt-get update \
    && apt-get install -y --no-install-recommends libportaudio2 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --create-home cagelink \
    && install -d -o cagelink -g cagelink /data
COPY --from=build /opt/cagelink /opt/cagelink
COPY deploy/healthcheck.py /opt/cagelink/
ENV PATH=/opt/cagelink/bin:$PATH
USER 1000:1000
VOLUME /data
EXPOSE 8400
HEALTHCHECK --interval=30s --timeout=15s --start-period=2m \
    CMD ["python3", "/opt/cagelink/healthcheck.py", "8400"]
ENTRYPOINT ["cagelink"]
CMD ["serve", "--data", "/data", "--host", "0.0.0.0", "--port", "8400", "--hide-token"]
