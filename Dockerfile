FROM python:3.12-slim

COPY . /src
RUN pip install --no-cache-dir "/src[traces]" \
    && useradd --create-home --uid 1000 pathalign \
    && install -d -o pathalign /lab /lab/results /run/pathalign

USER pathalign
WORKDIR /lab
EXPOSE 8000
ENTRYPOINT ["pathalign"]
CMD ["run"]
