/** Random increments over 2^BITS ints (27 unless given), which TLB misses slow down. */
public class RandomIncrements {
    public static void main(String[] arguments) throws Exception {
        int bits = arguments.length > 0 ? Integer.parseInt(arguments[0]) : 27;
        int[] counts = new int[1 << bits];
        long state = 1, sum = 0;
        for (int i = 0; i < 3 << (bits - 3); i++) {
            state = state * 6364136223846793005L + 1442695040888963407L;
            sum += ++counts[(int) (state >>> (64 - bits))];
        }
        System.out.println(sum);
        if (arguments.length > 1)
            System.out.print(java.nio.file.Files.readString(java.nio.file.Path.of(arguments[1])));
    }
}
