FROM python:3.11-slim-bookworm

ENV PATH=/opt/epinoise/venv/bin:$PATH
WORKDIR /opt/epinoise/source

COPY requirements.txt ./
RUN python -m venv /opt/epinoise/venv && pip install --no-cache-dir --no-deps -r requirements.txt
COPY pyproject.toml README.md LICENSE app.py ./
COPY assets assets
COPY components components
COPY docs docs
COPY epinoise epinoise
COPY models models
COPY simulation simulation
RUN pip install --no-cache-dir --no-deps . && pip check

# No kernel is compiled into the image. Each container compiles them as it starts, for its own processor.
ENV EPINOISE_HOST=0.0.0.0 EPINOISE_PORT=8050 EPINOISE_CACHE_DIR=/tmp/epinoise-kernels
WORKDIR /opt/epinoise
USER 10001:10001
EXPOSE 8050

HEALTHCHECK --interval=15s --timeout=5s --start-period=90s \
    CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['EPINOISE_PORT'])); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
CMD ["epinoise", "serve"]
