# Eight threads each build 15,000 strings of 2 to 4 KB, and keep one in 200. Then it idles.
built = Array.new(8) do |seed|
  Thread.new do
    sizes = Random.new(seed)
    Array.new(15_000) { "x" * sizes.rand(2048..4096) }
  end
end.map(&:value)
kept = built.flat_map { |strings| strings.each_slice(200).map(&:last) }
built.each(&:clear)
GC.start
sleep 2
puts kept.sum(&:bytesize)
puts File.read("/proc/self/status")[/VmRSS:\s+(\d+)/, 1].to_i / 1024 if ARGV.include?("--rss")
