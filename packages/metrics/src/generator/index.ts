export { diffMetrics, type MetricChange } from '../diff/diff-metrics.js'
export { generateMetrics, type GenerateOptions } from './generator.js'
