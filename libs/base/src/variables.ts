/** An empty variable counts as not set, as templates often leave them so. */
export const variable = (name: string): string | undefined => process.env[name]?.trim() || undefined;
