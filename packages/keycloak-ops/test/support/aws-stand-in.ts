import { serve } from './loopback.js'

export const awsCredentials = {
  accessKeyId: 'AKIDTEST',
  secretAccessKey: 'aws-secret-key',
  sessionToken: 'aws-session-token',
}

export const balancerOf = (site) => `arn:aws:elasticloadbalancing:eu-west-1:111111111111:loadbalancer/net/${site}/1`

export const endpointOf = (site, changes = {}) => ({
  EndpointId: balancerOf(site),
  Weight: 50,
  ClientIPPreservationEnabled: true,
  HealthState: 'HEALTHY',
  ...changes,
})

export const awsError = (__type, message = '') => ({ status: 400, body: { __type, message } })

const both = () => [endpointOf('site-a'), endpointOf('site-b')]

/** One item a page, whatever is asked for, so that whatever matters is on a later page. */
function page(key, items, { NextToken = '0' }) {
  const next = Number(NextToken) + 1
  return { [key]: items.slice(next - 1, next), NextToken: next < items.length ? String(next) : undefined }
}

/**
 * Global Accelerator and the tags of load balancers, in their wire formats. `groups` holds endpoints by the path
 * `accelerator/listener/group`. `intercept(operation, input)` may delay a call, or answer in its place.
 */
export async function startAws() {
  const aws = {
    groups: { 'theirs/443/eu': both(), 'ours/22/eu': [], 'ours/443/us': [], 'ours/443/eu': both() } as Record<
      string,
      ReturnType<typeof both>
    >,
    tags: { [balancerOf('site-a')]: 'site-a', [balancerOf('site-b')]: 'site-b' },
    calls: [] as string[],
    intercept: (_operation, _input): unknown => undefined,
    sitesIn: (arn = 'ours/443/eu') => aws.groups[arn].map(({ EndpointId }) => EndpointId.split('/')[2]),
  }
  const childrenOf = (parent) => {
    const paths = Object.keys(aws.groups).filter((path) => path.startsWith(parent))
    return [...new Set(paths.map((path) => parent + path.slice(parent.length).split('/')[0]))]
  }
  const accelerator = (name) => ({
    AcceleratorArn: name,
    DnsName: `${name}.awsglobalaccelerator.com`,
    DualStackDnsName: `${name}.dualstack.awsglobalaccelerator.com`,
  })
  const group = (arn) => ({ EndpointGroupArn: arn, EndpointDescriptions: aws.groups[arn] })
  const operations = {
    ListAccelerators: (input) => page('Accelerators', childrenOf('').map(accelerator), input),
    ListListeners: (input) =>
      page(
        'Listeners',
        childrenOf(`${input.AcceleratorArn}/`).map((ListenerArn) => ({ ListenerArn })),
        input,
      ),
    ListEndpointGroups: (input) => page('EndpointGroups', childrenOf(`${input.ListenerArn}/`).map(group), input),
    UpdateEndpointGroup({ EndpointGroupArn: arn, EndpointConfigurations }) {
      aws.groups[arn] = EndpointConfigurations.map((endpoint) => ({ ...endpoint, HealthState: 'HEALTHY' }))
      return { EndpointGroup: group(arn) }
    },
    DescribeTags({ 'ResourceArns.member.1': arn }) {
      const tags = Object.entries({ team: 'site-b', ...(aws.tags[arn] && { site: aws.tags[arn] }) })
      const members = tags.map(([key, value]) => `<member><Key>${key}</Key><Value>${value}</Value></member>`).join('')
      const description = `<member><ResourceArn>${arn}</ResourceArn><Tags>${members}</Tags></member>`
      return `<DescribeTagsResponse><DescribeTagsResult><TagDescriptions>${description}</TagDescriptions></DescribeTagsResult></DescribeTagsResponse>`
    },
  }
  const { url } = await serve(async ({ headers }, body) => {
    const target = headers['x-amz-target']?.replace('GlobalAccelerator_V20180706.', '')
    const input = target ? JSON.parse(body) : Object.fromEntries(new URLSearchParams(body))
    const operation = target ?? input.Action
    const scope = target ? 'us-west-2/globalaccelerator' : 'eu-west-1/elasticloadbalancing'
    if (!new RegExp(`Credential=AKIDTEST/\\d+/${scope}/`).test(headers.authorization))
      return awsError('InvalidSignatureException')
    aws.calls.push(operation)
    return (await aws.intercept(operation, input)) ?? { body: operations[operation](input) }
  })
  return Object.assign(aws, { url })
}
