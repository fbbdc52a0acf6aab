/** Where Millrace reports. Nest's `Logger` and `console` both fit. */
export interface Logger {
  log(message: string): void;
  warn(message: string): void;
  error(message: string): void;
}

const toStderr = (level: string) => (message: string) => {
  process.stderr.write(`${new Date().toISOString()} ${level} [Millrace] ${message}\n`);
};

/** Stdout belongs to `print`. */
export const stderrLogger: Logger = { log: toStderr('INFO'), warn: toStderr('WARN'), error: toStderr('ERROR') };

export function prefixed(logger: Logger, prefix: string): Logger {
  return {
    log: (message) => logger.log(prefix + message),
    warn: (message) => logger.warn(prefix + message),
    error: (message) => logger.error(prefix + message),
  };
}
