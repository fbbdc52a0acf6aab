// Tests that need Chromium, which `npm test` leaves out.
const { projects, testTimeout } = require('../../jest.config');

module.exports = {
  ...projects.find(({ displayName }) => displayName === 'services'),
  displayName: 'browser',
  rootDir: '../..',
  testMatch: ['<rootDir>/test/browser/*.browser-spec.ts'],
  testTimeout,
  maxWorkers: 1,
};
