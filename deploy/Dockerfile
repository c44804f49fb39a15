# From the project's root: docker build -f deploy/Dockerfile -t tankline .
FROM python:3.11-slim

WORKDIR /src
COPY requirements.txt requirements-plc.txt ./
RUN pip install --no-cache-dir -r requirements.txt -r requirements-plc.txt
COPY . .
RUN pip install --no-cache-dir --no-deps .

RUN useradd --system --home-dir /data tankline && install -d -o tankline -m 700 /data
USER tankline
WORKDIR /data
ENV TANKLINE_DATA_DIR=/data PYTHONUNBUFFERED=1
VOLUME /data
EXPOSE 8000

HEALTHCHECK --start-period=60s CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=5); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
ENTRYPOINT ["tankline"]
CMD ["serve", "--host", "0.0.0.0"]
