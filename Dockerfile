FROM python:3.12-slim

# The dependencies have a layer of their own, so that a change to the code does not install them again.
COPY pyproject.toml /src/
RUN python -c "import tomllib; file = tomllib.load(open('/src/pyproject.toml', 'rb')); project = file['project']; \
print(*file['build-system']['requires'], *project['dependencies'], *project['optional-dependencies']['traces'], sep='\n')" \
        > /src/requirements.txt \
    && pip install --no-cache-dir --requirement /src/requirements.txt \
    && useradd --create-home --uid 1000 pathalign \
    && install -d -o pathalign /lab /lab/results /run/pathalign

# What a user's plug-in imports.
ARG PACKAGES=""
RUN if [ -n "$PACKAGES" ]; then pip install --no-cache-dir $PACKAGES; fi

COPY . /src
RUN pip install --no-cache-dir --no-deps --no-build-isolation /src

USER pathalign
WORKDIR /lab
EXPOSE 8000
ENTRYPOINT ["pathalign"]
CMD ["run"]
