# Build from the project's root: docker build -f deploy/Dockerfile -t causewatch .

FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml requirements.lock README.md ./
COPY agent agent
COPY actors actors
RUN python -m venv /opt/causewatch \
    && /opt/causewatch/bin/pip install --no-cache-dir --constraint requirements.lock .

FROM python:3.11-slim
# KubeRay's probes call wget.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --home-dir /var/lib/causewatch --create-home causewatch
COPY --from=build /opt/causewatch /opt/causewatch
# KubeRay starts Ray in a login shell, which resets PATH.
RUN ln -s /opt/causewatch/bin/causewatch /opt/causewatch/bin/ray /usr/local/bin/
USER 10001
# Into the user's home, which a new volume starts from.
RUN ["/opt/causewatch/bin/python", "-m", "agent.precompile"]
VOLUME /var/lib/causewatch
HEALTHCHECK --start-period=2m CMD ["causewatch", "status", "--config", "/etc/causewatch/site.toml"]
ENTRYPOINT ["causewatch"]
CMD ["run", "--config", "/etc/causewatch/site.toml"]
