# The example application. From the repository's root: docker build -f docker/Dockerfile -t wiki-edits:0.1.0 .
FROM node:22-slim AS build
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm pack --ignore-scripts

# The application installs Millrace from its tarball, as yours would.
WORKDIR /app
COPY docker/package.json ./
# hadolint ignore=DL3016
RUN cp -R ../src/build/apps/wiki-edits/src dist \
 && npm install --ignore-scripts --no-audit --no-fund ../src/millrace-*.tgz

FROM node:22-slim
WORKDIR /app
COPY --from=build /app .
# With the millrace command on the path, for kubectl exec.
ENV NODE_ENV=production PATH=/app/node_modules/.bin:$PATH MILLRACE_HTTP_HOST=0.0.0.0 MILLRACE_HTTP_PORT=9464
EXPOSE 9464
USER 1000:1000
# Node is process 1, so it gets SIGTERM and hands its work over.
CMD ["node", "dist/main.js"]
