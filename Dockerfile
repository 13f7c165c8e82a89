FROM python:3.11-slim-bookworm AS base
ENV PATH=/opt/rangefix/bin:$PATH PYTHONUNBUFFERED=1


FROM base AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
RUN python -m venv /opt/rangefix
# The dependencies come first, so that a change to the source does not fetch them again.
COPY requirements.lock .
RUN pip install --require-hashes -r requirements.lock
COPY . .
RUN pip install --no-deps .


FROM base
RUN useradd --uid 10001 --create-home rangefix && install -d -o rangefix -g rangefix /data /var/cache/rangefix
COPY --from=build /opt/rangefix /opt/rangefix
USER 10001
WORKDIR /home/rangefix
ENV RANGEFIX_HOST=0.0.0.0 RANGEFIX_DATA_DIR=/data RANGEFIX_CACHE_DIR=/var/cache/rangefix
# Kernels are compiled for one kind of CPU. Another kind adds its own, unless the container is read-only.
RUN python -c "from rangefix._pipeline import warm_up; warm_up()"
EXPOSE 8000
ENTRYPOINT ["rangefix"]
CMD ["serve"]
