// Tests that start Redis servers of their own, which `npm test` leaves out.
const { projects, testTimeout } = require('../../jest.config');

module.exports = {
  ...projects.find(({ displayName }) => displayName === 'unit'),
  displayName: 'redis',
  rootDir: '../..',
  testMatch: ['<rootDir>/test/redis/*.redis-spec.ts'],
  testTimeout,
  maxWorkers: 2,
};
