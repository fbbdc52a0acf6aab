# The example application. From the repository's root: docker build -f docker/Dockerfile -t wiki-edits .
FROM node:22-slim AS build
WORKDIR /src
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm pack --ignore-scripts

# The application installs Millrace from its tarball, as yours would.
WORKDIR /app
RUN cp -R /src/build/apps/wiki-edits/src ./dist \
 && cp /src/docker/package.json . \
 && npm install --ignore-scripts /src/millrace-*.tgz

FROM node:22-slim
ENV NODE_ENV=production
WORKDIR /app
COPY --from=build /app .
USER 1000
# Node is process 1, so it gets SIGTERM and hands its work over.
CMD ["node", "dist/main.js"]
