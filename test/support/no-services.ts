// Unit tests must not reach the servers that `npm test` provides, nor take settings from the shell.
for (const name of Object.keys(process.env)) {
  if (/^(KAFKA_BROKERS|REDIS_URL|MILLRACE_.*)$/.test(name)) delete process.env[name];
}
