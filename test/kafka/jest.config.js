// The tests that start brokers of their own: `npm run test:kafka`.
const { projects, testTimeout } = require('../../jest.config');

module.exports = {
  ...projects.find(({ displayName }) => displayName === 'unit'),
  displayName: 'kafka',
  rootDir: '../..',
  testMatch: ['<rootDir>/test/kafka/*.broker-spec.ts'],
  testTimeout,
  maxWorkers: 1,
};
