// Checks of docker/ and k8s/ that need further tools, which `npm test` leaves out.
const { projects, testTimeout } = require('../../jest.config');

module.exports = {
  ...projects.find(({ displayName }) => displayName === 'services'),
  displayName: 'deploy',
  rootDir: '../..',
  testMatch: ['<rootDir>/test/deploy/*.deploy-spec.ts'],
  testTimeout,
  maxWorkers: 1,
};
